//! `flowcut convert`, and rule files in other dialects.
