"""Bytes and text: streams, compression, lines, fields and arrays that stay in their files."""
