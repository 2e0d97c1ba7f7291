"""Running jobs on other machines, through Dask.

    pool == a Dask future ==> task -> job -> the engine's lab
    (the user's machine)      (a worker)

The user's machine plans each job. The future takes its order there, and brings its folder back. Progress
comes as Dask's events. Each step ends what lies to its right when its left is gone.
"""
