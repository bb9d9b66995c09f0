"""Tests of a function or an operator at chosen points. They can refute, and never prove."""
