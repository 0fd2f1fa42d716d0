"""``python -m kcub_num`` is the ``kcub`` command."""

from kcub_num.cli import main

if __name__ == "__main__":
    main()
