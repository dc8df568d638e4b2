"""From the bytes of any upload to sheets of cells, and the labels and numbers in them. Every reader starts here."""
