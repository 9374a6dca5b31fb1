"""The C++ core, built as the extension module `_core`."""
