"""Files as people save them in, netted baskets out."""

from fuimd.ingest.files.input_file import InputFile, open_input, table_from_frame

__all__ = ["InputFile", "open_input", "table_from_frame"]
