"""`integrate` and `fit`: domains, designs, evaluation, models and error bars."""
