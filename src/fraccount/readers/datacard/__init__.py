"""Combine datacards: counting experiments and TH1 shapes."""
