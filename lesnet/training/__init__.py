"""The one k-fold runner, trainer set-up, callbacks, run folders, saved models and audits."""
