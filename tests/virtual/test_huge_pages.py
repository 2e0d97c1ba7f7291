import subprocess
import sys

PROGRAM = """
from cachebed.engines.virtual.huge_pages import move_heap_to_huge_pages
heap = [str(number) for number in range(500_000)]
move_heap_to_huge_pages()
print(sum(map(int, heap)))
"""


def test_moving_the_heap_changes_nothing_in_it():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert int(done.stdout) == sum(range(500_000))
