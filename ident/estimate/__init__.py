"""The estimators that consume a set: filters, remaining flying time, its verification, and route choice."""
