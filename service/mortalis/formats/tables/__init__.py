"""Standard tables and improvement scales: XTbML, the Society of Actuaries' CSV form, and plain columns."""
