"""Sources that another library acquires: BrainFlow and Lab Streaming Layer."""
