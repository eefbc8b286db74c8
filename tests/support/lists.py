"""Candidate lists around the star of `paper-demo`."""

import pandas as pd

from fivevec_core.errors import note
from fivevec_core.formats.candidates.lists import ListOptions, read_candidate_list


def write_list(path, freqs, **columns):
    fixed = {"f1dot": -8.34e-11, "ra_deg": 178.37255, "dec_deg": -33.43657, "ref_time": 1253764818}
    pd.DataFrame({"freq": freqs, **fixed, **columns}).to_csv(path, index=False)
    return path


def saved(tab, label="Save list"):
    return pd.read_csv(tab.download(label), keep_default_na=False, dtype=str)


def read_candidates(path, angles=None, ref_time=None, sky=None):
    found = read_candidate_list(path, ListOptions(angles, ref_time, sky))
    for text in found.notes:
        note(text)
    return found.sources
