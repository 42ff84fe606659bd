"""What goes wrong with live sound."""


class AudioError(RuntimeError):
    """The sound card or the audio process has failed. The message gives cause and remedy."""


class NoDeviceError(AudioError):
    """This machine offers no sound output."""
