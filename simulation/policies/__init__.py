"""Decides what a free machine does next, either by a plan or by a dispatching rule."""
