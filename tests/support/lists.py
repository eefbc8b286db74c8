"""Candidate lists around the star of `paper-demo`."""

import pandas as pd


def write_list(path, freqs, **columns):
    fixed = {"f1dot": -8.34e-11, "ra_deg": 178.37255, "dec_deg": -33.43657, "ref_time": 1253764818}
    pd.DataFrame({"freq": freqs, **fixed, **columns}).to_csv(path, index=False)
    return path


def saved(tab, label="Save list"):
    return pd.read_csv(tab.download(label), keep_default_na=False, dtype=str)
