"""A trained loop filter. `train_restore.py` wrote its weights; running it needs no PyTorch.

lievc encode clip.y4m -o clip.lie --plugin restore.py --filters restore
"""

from pathlib import Path

from lievc.plugins import network_filter, register

register(network_filter("restore", Path(__file__).with_name("restore.net")))
