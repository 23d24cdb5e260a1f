"""Tables, exports, figures and the HTML report."""
