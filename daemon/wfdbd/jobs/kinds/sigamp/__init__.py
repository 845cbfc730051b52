"""`sigamp`: trimmed means of RMS or QRS amplitudes."""
