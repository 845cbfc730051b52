"""What is no data in a file that someone typed, pasted or saved from a spreadsheet."""

# A spreadsheet's "#N/A" starts no comment: it stands where a value is missing, and must be refused.
# A Markdown fence comes along with whatever is copied from between two.
COMMENT_START = r"#(?!N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)|```"
