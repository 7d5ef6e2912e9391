"""The language of expressions: its words, its functions and its parser. Text is parsed, never evaluated."""
