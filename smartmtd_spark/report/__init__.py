"""Results for people: summaries, explanations, charts, HTML reports and review sheets."""
