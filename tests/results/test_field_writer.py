"""Ranks write fields in turn. These also run on several ranks."""

import numpy as np
import pytest
from mpi4py import MPI

from fe_swi import InputError
from fe_swi.results import field_writer

COMM = MPI.COMM_WORLD


@pytest.mark.parametrize("batch", [1, 20, 10**6])
def test_the_field_writer_writes_each_field_whole_and_shares_the_work(tmp_path, monkeypatch, batch):
    folder, written, save = COMM.bcast(tmp_path), [], field_writer.save
    monkeypatch.setattr(field_writer, "_BATCH", batch)
    monkeypatch.setattr(field_writer, "save", lambda file, values: written.append(save(file, values)))
    fields = [np.random.default_rng(k).normal(size=(7, 3) if k % 4 == 3 else 7) for k in range(24)]
    writers = field_writer.FieldWriter(COMM, folder)
    for k, field in enumerate(fields):
        writers.add(folder / f"{k}.npy", np.array_split(field, COMM.size)[COMM.rank])
    writers.flush()
    counts = COMM.allgather(len(written))
    assert sum(counts) == len(fields) and min(counts) > 0
    assert all(np.array_equal(np.load(folder / f"{k}.npy"), field) for k, field in enumerate(fields))


def test_the_field_writer_tells_every_rank_of_one_failure(tmp_path):
    folder = COMM.bcast(tmp_path)
    writers = field_writer.FieldWriter(COMM, folder)
    with pytest.raises(InputError, match="No such file"):
        for k in range(COMM.size):
            writers.add(folder / ("absent" if k == COMM.size - 1 else "") / f"{k}.npy", np.ones(2))
        writers.flush()
