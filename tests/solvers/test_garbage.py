import subprocess
import sys

CODE = """
import gc, weakref
from gaspower.engine.garbage import collect_seldom

class Ring:
    def __init__(self):
        self.itself = self

collect_seldom()
first = weakref.ref(Ring())
kept = [[] for _ in range(250_000)]
second = weakref.ref(Ring())
kept += [[] for _ in range(250_000)]
print(first() is None, second() is None, gc.callbacks)
gc.collect()
print(first() is None)
"""


def test_only_the_first_search_is_skipped_and_its_garbage_is_freed_later():
    done = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["False True []", "True"]
