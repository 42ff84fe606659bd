"""The control process: it starts the audio process, obeys commands, and watches over both."""
