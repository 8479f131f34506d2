"""From stored rows to pages: HTML, Markdown and CSV."""
