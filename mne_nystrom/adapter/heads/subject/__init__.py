"""A head from a FreeSurfer subject's folder."""
