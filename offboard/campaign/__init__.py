"""This package flies many simulated runs, injects their faults, and judges each by the truth."""
