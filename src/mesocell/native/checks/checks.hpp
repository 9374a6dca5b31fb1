// What the bindings ask of a plan before a process may run it, so that no loop need check an index.
//
// Each `check` also returns the plan's shape: a digest of all that the indices in a saved state
// rest on. It leaves out the initial values, and how the work is divided.
#pragma once

#include "checks/require.hpp"
#include "chemistry/plan.hpp"
#include "process/checksum.hpp"
#include "rules/plan.hpp"
#include "space/common/plan.hpp"
#include "voltage/plan.hpp"

namespace mesocell {

void check(const Derivatives& derivatives, Extent extent, std::size_t rows, std::size_t columns);
Digest check(const Plan& plan);

// The `Plan` must have been checked.
Digest check(const SpacePlan& space, const Plan& plan);
void check(const Edit& edit, const SpacePlan& space, const Plan& plan);
Digest check(const VesiclePlan& vesicles, const SpacePlan& space, Extent extent);

// `columns` is the length of the row that readings add to.
Digest check(const MembranePlan& plan, std::size_t columns);
void check(const Reading& reading, const MembranePlan& plan, Extent extent, std::size_t columns);

namespace rules {

void check(const Grammar& grammar);
void check(const Grammar& grammar, Word rule, Reach reach);
// Its grammar must have been checked.
Digest check(const RulePlan& plan, Extent extent);

}  // namespace rules
}  // namespace mesocell
