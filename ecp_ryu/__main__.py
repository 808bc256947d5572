import sys

from ecp_ryu.cli.main import main

sys.exit(main())
