"""`python -m wfdbd_cli`."""

import sys

from wfdbd_cli.main import main

sys.exit(main())
