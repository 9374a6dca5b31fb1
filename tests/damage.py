"""Damages a file at random, in the ways that get furthest into its reader."""

import copy
import re

from lxml import etree

NUMBERS = ["0", "-1", "1", "2", "7", "0.5", "-0.0", "1e-320", "1e-200", "1e200", "1e308", "1e999"]
NUMBERS += ["nan", "inf", "-inf", str(2**31), str(2**32 + 1), str(2**63), "9" * 400, "9" * 5000]
WORDS = ["", " ", "x", "µ", "²", "٣", "\0", "\n", "1_0", "..", "/", "*", "#", ",", "-", "time"]
WORDS += [*"()[]{}<>\"'\\@:;=$%|^"]
TOML = ['""', "[]", "{}", "[[]]", "true", '"x"', "[1, 2]", '["a", 1]', "{ a = 1 }", "2020-01-01"]
TOML += ['"\\u0000"', '"1e999 s"', '"0 um"', '"-1 /s"', '"1 kg"', '"1/0"', "[[0, 0, 0], [0, 0, 0]]"]

_TOKEN = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?|[%$*]?\w+:?|\s+|.", re.S)


def in_bytes(content, random):
    at = random.randrange(len(content) + 1)
    if random.random() < 0.2:
        return content[:at]
    piece = random.choice([b"", b"\0", b"\xff" * 4, b"\x7f\xff\xff\x7f", random.randbytes(1)])
    return content[:at] + piece + content[at + (len(piece) or random.randint(1, 8)) :]


def in_words(text, random):
    tokens = _TOKEN.findall(text) or [""]
    numbers = [k for k, token in enumerate(tokens) if re.match(r"-?\d", token)]
    if numbers and random.random() < 0.5:
        tokens[random.choice(numbers)] = random.choice(NUMBERS)
    else:
        at = random.choice([k for k, token in enumerate(tokens) if not token.isspace()] or [0])
        alike = [token for token in tokens if token[:1].isalpha() == tokens[at][:1].isalpha()]
        tokens[at] = random.choice(random.choice([alike, alike, WORDS]))
    return "".join(tokens)


def in_lines(text, random):
    lines = text.splitlines(keepends=True) or [""]
    at, to = random.randrange(len(lines)), random.randrange(len(lines))
    match random.randrange(4):
        case 0:
            del lines[at : at + random.randint(1, 3)]
        case 1:
            lines.insert(to, lines[at])
        case 2:
            lines.insert(to, lines.pop(at))
        case 3 if "=" in lines[at]:
            value = random.choice([*TOML, *NUMBERS, lines[to].partition("=")[2].strip()])
            lines[at] = f"{lines[at].partition('=')[0]}= {value}\n"
        case 3:
            del lines[at:]
    return "".join(lines)


def in_elements(root, random):
    elements = list(root.iter("{*}*"))
    element, other = random.choice(elements[1:] or elements), random.choice(elements)
    key = random.choice([*element.attrib, *element.attrib, *other.attrib, "id"])
    value = random.choice(
        [
            random.choice([x for each in elements for x in each.attrib.values()] or [""]),
            in_words(element.get(key, ""), random).replace("\0", ""),
        ]
    )
    match random.randrange(9):
        case 0 if element is not root:
            element.getparent().remove(element)
        case 1 if element is not root:
            element.addnext(copy.deepcopy(element))
        case 2:
            other.append(copy.deepcopy(element))
        case 3:
            element.tag = other.tag
        case 4:
            element.attrib.pop(key, None)
        case 5:
            element.text = in_words(element.text or "", random).replace("\0", "")
        case _:
            element.set(key, value)
    return etree.tostring(root)


def damaged(files, random):
    """A copy with one to three faults."""
    files = {name: x if isinstance(x, bytes) else x.encode() for name, x in files.items()}
    for _ in range(random.choice([1, 1, 2, 3])):
        content = files[name := random.choice(list(files))]
        root = None
        if content.lstrip().startswith(b"<") and random.random() < 0.85:
            try:
                root = etree.fromstring(content.lstrip())
            except etree.XMLSyntaxError:
                continue
        if root is not None:
            files[name] = in_elements(root, random)
        elif random.random() < (0.7 if b"\0" in content else 0.1):
            files[name] = in_bytes(content, random)
        else:
            change = random.choice([in_words, in_words, in_lines])
            text = change(content.decode(errors="surrogateescape"), random)
            files[name] = text.encode(errors="surrogateescape")
    return files
