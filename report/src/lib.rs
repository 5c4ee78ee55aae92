//! The diagnosis as text, JSON, Markdown, CSV and HTML.
