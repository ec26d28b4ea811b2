"""The import path of `Tracker` that the first release's guide to adding a method shows."""

from pmedian.results.tracker import Tracker as Tracker
