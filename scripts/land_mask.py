"""Write the coarse map of the land with which netmut notices swapped coordinates.

    python scripts/land_mask.py globe_combined_mask_compressed.npz

The input is the 30-second sea mask in the package global-land-mask, which was made from NOAA's
GLOBE elevation model (Hastings et al. 1999). A cell of half a degree is land if any part of it is.
"""

import gzip
import sys
from pathlib import Path

import numpy as np

ROWS, COLUMNS = 360, 720  # from 90° north and 180° west

if __name__ == "__main__":
    is_sea = np.load(sys.argv[1])["mask"]
    cells = is_sea.reshape(ROWS, len(is_sea) // ROWS, COLUMNS, -1)
    has_land = ~cells.all(axis=(1, 3))
    target = Path(__file__).parents[1] / "netmut" / "networks" / "sites" / "land.bin.gz"
    target.write_bytes(gzip.compress(np.packbits(has_land).tobytes(), mtime=0))
