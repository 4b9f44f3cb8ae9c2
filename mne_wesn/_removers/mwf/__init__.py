"""The multichannel Wiener filter (MWF), and its distributed form (DANSE).

Both are baselines in B. Somers and A. Bertrand (2016). Removal of eye blink artifacts in
wireless EEG sensor networks using reduced-bandwidth canonical correlation analysis.
Journal of Neural Engineering 13(6), 066008. They estimate d in that paper's eq. 1; it
gives no equations for the filters themselves.

Read `wiener` for the mathematics, and then the estimators in `central` and `danse`.
"""
