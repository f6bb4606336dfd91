"""The one definition of each setting, and where its value comes from."""
