"""One referee for every interval and verdict that the product prints: python -m benchmarks.referee"""
