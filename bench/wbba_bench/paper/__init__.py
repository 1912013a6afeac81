"""The paper's numerical section, measured again: its figures, their numbers and a verdict on each claim."""
