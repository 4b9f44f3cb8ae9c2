"""Ocular artifact removal by wavelet-enhanced canonical correlation analysis (wCCA).

C. Zhao and T. Qiu (2011). An automatic ocular artifacts removal method based on
wavelet-enhanced canonical correlation analysis.

Read `correlation` for what the hemispheres have in common (eq. 1), `thresholding` for the
part of it that is artifact (eq. 2), and then the `estimator`.
"""
