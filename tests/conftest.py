import logging
import os

os.environ.setdefault("MPLBACKEND", "Agg")
logging.getLogger("pymc").setLevel(logging.ERROR)
