"""The provider's side of a bed's cycle, as its master or as the standby."""
