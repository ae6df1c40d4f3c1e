"""The analysis of the signals other than the ECG: pulse, pressure, breathing and SpO2."""
