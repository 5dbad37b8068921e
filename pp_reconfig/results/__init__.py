"""What studies return, and how it reads as text."""
