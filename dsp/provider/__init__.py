"""The analyses that the provider runs on a sensor's signal and beats."""
