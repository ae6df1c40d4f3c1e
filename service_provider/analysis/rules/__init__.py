"""The rules that find alarm conditions in a stream's leads and beats."""
