"""Methods that prove their answer: enumeration, and the cone program."""
