"""Make ``python -m mne_nystrom`` the ``mne-nystrom`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
