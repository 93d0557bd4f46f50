"""Saves one table in the folder given, in every way that pandas, pyarrow, openpyxl and NumPy commonly do.

The files called mixed-* hold the same table, and so do those called numbers-*.
"""

import decimal
import os
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

os.chdir(sys.argv[1])
rng, rows = np.random.default_rng(1), 700
table = pd.DataFrame(
    {
        "amount": np.where(
            rng.random(rows) < 0.1, np.nan, rng.normal(size=rows).round(3)
        ),
        "count": rng.integers(-5, 200, rows),
        "narrow": rng.random(rows).round(4).astype(np.float32),
        "member": rng.random(rows) < 0.3,
        "city": rng.choice(["Zürich", "São Paulo", 'a "b", c', ""], rows),
        "zip": rng.choice(["00501", "10115", "02134"], rows),
        "day": pd.to_datetime(rng.integers(18000, 20000, rows), unit="D"),
        "seen": pd.to_datetime(
            rng.integers(1_600_000_000, 1_700_000_000, rows), unit="s"
        ),
        "kind": rng.choice(["a", "b", "c"], rows),
    }
)
table.loc[::50, "seen"] = pd.NaT

table.to_csv("mixed-text.csv", index=False)
for codec in ["snappy", "gzip", "zstd", "brotli", "lz4", None]:
    table.to_parquet(
        f"mixed-{codec}.parquet",
        compression=codec,
        row_group_size=300,
        data_page_size=500,
    )
table.to_parquet(
    "mixed-pages2.parquet",
    data_page_version="2.0",
    use_dictionary=False,
    write_page_checksum=True,
)
encodings = {
    "count": "DELTA_BINARY_PACKED",
    "city": "DELTA_BYTE_ARRAY",
    "zip": "DELTA_LENGTH_BYTE_ARRAY",
    "amount": "BYTE_STREAM_SPLIT",
}
table.to_parquet(
    "mixed-deltas.parquet", use_dictionary=False, column_encoding=encodings
)
table.to_parquet("mixed-spark.parquet", use_deprecated_int96_timestamps=True)
table.astype({"city": "category"}).set_axis(rng.permutation(rows)).to_parquet(
    "mixed-indexed.parquet"
)
typed = table.assign(
    amount=[None if np.isnan(x) else decimal.Decimal(str(x)) for x in table["amount"]],
    day=table["day"].dt.date,
    seen=table["seen"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    tags=[[1, 2]] * rows,
)
pq.write_table(pa.Table.from_pandas(typed), "mixed-logical.parquet")

os.mkdir("mixed-parts")
table[:200].to_parquet("mixed-parts/part-0.parquet")
table[200:200].to_parquet("mixed-parts/part-1.parquet")
table[200:].iloc[:, ::-1].to_csv("mixed-parts/part-2.csv.gz", index=False)
open("mixed-parts/_SUCCESS", "w").close()

wide = table.assign(narrow=table["narrow"].astype(str).astype(float))
wide.to_excel("mixed-plain.xlsx", index=False)
wide.to_excel("mixed-styled.xlsx", startrow=2, startcol=1, index=False)
book = openpyxl.load_workbook("mixed-styled.xlsx")
sheet = book.worksheets[0]
sheet["B1"] = "Sales of the year"
for column, shown in {
    "B": "0%",
    "C": '#,##0 "days";[Red]-#,##0',
    "H": "dd/mm/yy",
    "I": "mmm d",
}.items():
    for cell in sheet[column][3:]:
        cell.number_format = shown
book.create_sheet("Notes")["A1"] = "not the data"
book.save("mixed-styled.xlsx")

records = table.to_records(
    index=False, column_dtypes={"city": "U12", "zip": "S5", "kind": "U1"}
)
np.save("mixed-records.npy", records)
np.savez_compressed(
    "mixed-arrays.npz", **{name: records[name] for name in table.columns}
)

numbers = np.column_stack(
    [rng.integers(0, 800, (rows, 6)) / 8, rng.integers(0, 3, rows)]
)
np.savetxt("numbers-text.csv", numbers, delimiter=",")
np.save("numbers-c.npy", numbers)
np.save("numbers-fortran.npy", np.asfortranarray(numbers))
np.save("numbers-big.npy", numbers.astype(">f4"))
np.save("numbers-half.npy", numbers.astype(np.float16))
np.savez(
    "numbers-xy.npz",
    X=np.asfortranarray(numbers[:, :6].reshape(rows, 2, 3)),
    y=numbers[:, 6].astype(np.int8),
)
