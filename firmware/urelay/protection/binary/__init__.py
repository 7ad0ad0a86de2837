"""Binary inputs and outputs, with the jobs that the settings give them."""
