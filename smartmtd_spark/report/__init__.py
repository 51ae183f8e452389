"""Results for people: explanations, charts and the HTML report."""
