"""The long form of the fault campaign: python -m tests.campaign [--seed N] [--short] [--folder DIR]"""

import argparse
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    from tests.campaign.campaign import LONG, SHORT, Campaign

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--short", action="store_true", help="the form that the test suite runs")
    parser.add_argument("--folder", type=Path, help="where to work; it is kept if the campaign fails")
    options = parser.parse_args()
    folder, began = Path(tempfile.mkdtemp(prefix="campaign-", dir=options.folder)).absolute(), time.monotonic()

    def tell(text):
        print(f"{time.monotonic() - began:6.0f} s  {text}", flush=True)

    tell(f"working in {folder}")
    result = Campaign(folder, SHORT if options.short else LONG, options.seed, tell).run()
    print(json.dumps(result, indent=2))
    tell(f"{sum(result['kills'].values())} kills: nothing lost, doubled or changed")
    shutil.rmtree(folder)
