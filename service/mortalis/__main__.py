from mortalis.cli import app

app(prog_name="mortalis")
