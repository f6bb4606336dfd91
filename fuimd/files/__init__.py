"""Files as people save them in, netted baskets out."""

from fuimd.files.inputs import InputFile, Sales, open_input, open_inputs, sales_in

__all__ = ["InputFile", "Sales", "open_input", "open_inputs", "sales_in"]
