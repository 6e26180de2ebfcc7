import sys

from jmafast.cli import main

sys.exit(main())
