"""An IEC 60870-5-101 slave on an unbalanced link. docs/iec101.md has its interoperability list."""
