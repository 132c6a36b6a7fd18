"""Quality control: every test passes, fails or is not tested, and no value is dropped."""
