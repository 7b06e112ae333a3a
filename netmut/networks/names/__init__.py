"""What the words in a file mean: headers, taxa and their spellings."""
