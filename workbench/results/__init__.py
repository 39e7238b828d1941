"""Results as folders that leave the notebook, and their way back."""
