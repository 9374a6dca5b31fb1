"""Rules on agents: run without a network, or expanded into one."""
