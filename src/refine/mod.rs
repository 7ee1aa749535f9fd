//! Which triangles get more generators.
