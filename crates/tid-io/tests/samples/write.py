"""Writes the small binary files in this folder, which the tests and the fuzz targets read."""

from pathlib import Path

import anndata
import h5py
import hdf5storage
import netCDF4
import numpy as np
import pandas as pd
import scipy.sparse
import xlwt

FOLDER = Path(__file__).parent
CUBE = np.arange(1.0, 25.0).reshape(2, 3, 4)


def plain(name: str, version: str) -> None:
    with h5py.File(FOLDER / name, "w", libver=version) as file:
        options = {"chunks": (1, 2, 3), "maxshape": (None, 3, 4), "shuffle": True}
        file.create_dataset("run/cube", data=CUBE.astype(">i2"), compression="gzip", **options)
        file.create_dataset(
            "long", data=np.arange(9000).reshape(300, 30) % 7, compression="gzip", chunks=(128, 30)
        )
        file["run/note"] = "a string"


def growing() -> None:
    with h5py.File(FOLDER / "growing.h5", "w", libver="latest") as file:
        options = {"data": CUBE, "chunks": (1, 2, 3), "maxshape": (3, 5, 7)}
        file.create_dataset("cube", compression="gzip", **options)
        # Chunks that are all made at once get an implicit index.
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        file.create_dataset("S", data=CUBE[0], chunks=(2, 2), maxshape=(4, 8), dcpl=early)


def records() -> None:
    with netCDF4.Dataset(FOLDER / "records.nc", "w") as file:
        file.set_fill_off()
        for name, size in [("time", None), ("depth", 2)]:
            file.createDimension(name, size)
        time = file.createVariable("time", "i4", ["time"], chunksizes=[3])
        time.setncatts({"units": "hr since 0000-01-01 06:00 +06:00", "calendar": "noleap"})
        time[:] = [0, 1, 24]
        depth = file.createVariable("depth", "i2", ["depth"])
        depth.setncatts({"scale_factor": np.float32(0.1), "_Unsigned": "True"})
        depth[:] = [0.1, 4000]
        short = file.createVariable("short", "f4", ["time", "depth"])
        short[:2] = np.ma.masked_equal([[0, 2], [3, 4]], 0)


def netcdf() -> None:
    with netCDF4.Dataset(FOLDER / "packed.nc", "w") as file:
        for name, size in [("time", None), ("site", 3), ("band", 4)]:
            file.createDimension(name, size)
        time = file.createVariable("time", "f8", ["time"], chunksizes=[2])
        time.units = "hours since 2000-02-28"
        time[:] = [24, 54]
        file.createVariable("site", str, ["site"])[:] = np.array(["Oslo", "Bern", "Åre"], object)
        cube = file.createVariable("cube", "i2", ["time", "site", "band"], zlib=True)
        cube.scale_factor = 0.5
        cube[:] = CUBE


def matlab() -> None:
    path = FOLDER / "version73.mat"
    path.unlink(missing_ok=True)
    factors = np.empty((2, 1), object)
    factors[:, 0] = [np.array([[1.0, 2], [3, 4]]), np.array([[1.0, 0], [0, 1], [1, 1]])]
    variables = {"cube": CUBE, "K": {"lambda": np.array([[1.0], [10]]), "u": factors}}
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)
    with h5py.File(path, "a") as file:
        file["K"].attrs["MATLAB_class"] = np.bytes_("ktensor")
        sparse = file.create_group("S")
        sparse.attrs["MATLAB_class"] = np.bytes_("double")
        sparse.attrs["MATLAB_sparse"] = np.uint64(2)
        sparse["data"] = [7.0, 5.0, 6.0]
        sparse["ir"] = np.array([1, 0, 0], np.uint64)
        sparse["jc"] = np.array([0, 1, 2, 3], np.uint64)


def tables() -> None:
    """One table in each format that has types. Its labels are text that spells numbers."""
    codes = ["007", "12", "5"]
    frame = pd.DataFrame({"code": codes, "400": [1.5, 3, 0.25], "410": [2, -4, 6]})
    frame.to_parquet(FOLDER / "table.parquet", compression="zstd", index=False)
    for name, engine in [("table.xlsx", "openpyxl"), ("table.ods", "odf")]:
        frame.to_excel(FOLDER / name, engine=engine, index=False, startrow=2, startcol=1)
    book = xlwt.Workbook()
    sheet = book.add_sheet("scan")
    for row, cells in enumerate([list(frame.columns), *frame.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(FOLDER / "table.xls")
    with netCDF4.Dataset(FOLDER / "classic.nc", "w", format="NETCDF3_CLASSIC") as file:
        for name, size in [("code", None), ("band", 2), ("letter", 3)]:
            file.createDimension(name, size)
        letters = np.array(codes, "S3").view("S1").reshape(3, 3)
        file.createVariable("code", "S1", ["code", "letter"])[:] = letters
        file.createVariable("band", "f4", ["band"])[:] = [400, 410]
        values = file.createVariable("values", "i2", ["code", "band"])
        values.scale_factor = 0.25
        values[:] = frame.iloc[:, 1:].to_numpy()


def cells() -> None:
    counts = np.array([[1, 0, 2], [0, 3, 4]], np.int32)
    sparse = scipy.sparse.csr_matrix(counts)
    data = anndata.AnnData(sparse, layers={"dense": counts}, obsm={"X_pca": np.eye(2)})
    data.obs_names = ["c0", "c1"]
    data.var_names = ["A", "B", "A-1"]
    data.write_h5ad(FOLDER / "cells.h5ad")
    with h5py.File(FOLDER / "cells.h5", "w") as file:
        for name in ["data", "indices", "indptr"]:
            file[f"matrix/{name}"] = getattr(sparse, name)
        file["matrix/shape"] = [3, 2]
        file["matrix/barcodes"] = np.array(["c0", "c1"], "S")
        file["matrix/features/name"] = np.array(["A", "B", "A"], "S")
        file["matrix/features/feature_type"] = np.array(["Gene Expression"] * 3, "S")


if __name__ == "__main__":
    plain("earliest.h5", "earliest")
    plain("latest.h5", "latest")
    growing()
    records()
    netcdf()
    matlab()
    tables()
    cells()
