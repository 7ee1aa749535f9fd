import os

from spack.package import *


class Lastlight(CMakePackage):
    """An event horizon finder for numerical relativity."""

    # The archive of scripts/source-archive, which holds every crate, in the present folder or in a mirror.
    url = f"file://{os.getcwd()}/lastlight-0.1.0.tar.gz"
    manual_download = True

    license("MIT OR Apache-2.0")

    version("0.1.0")

    variant("hdf5", default=True, description="Read metric archives, write results, and build the command line")
    variant("mpi", default=False, description="Share a finder between MPI ranks")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.18:", type="build")
    depends_on("rust@1.89:", type="build")
    depends_on("hdf5@1.10:", when="+hdf5")
    depends_on("mpi", when="+mpi")
    # The mpi crate reads mpi.h through libclang.
    depends_on("llvm+clang", when="+mpi", type="build")

    def setup_build_environment(self, env):
        env.set("CARGO_HOME", join_path(self.stage.path, "cargo"))
        env.set("CARGO_BUILD_JOBS", str(make_jobs))
        if self.spec.satisfies("+mpi"):
            env.set("LIBCLANG_PATH", self.spec["llvm"].prefix.lib)

    def cmake_args(self):
        arguments = [
            self.define_from_variant("LASTLIGHT_HDF5", "hdf5"),
            self.define_from_variant("LASTLIGHT_MPI", "mpi"),
            self.define("LASTLIGHT_TESTS", self.run_tests),
            self.define("LASTLIGHT_CARGO", self.spec["rust"].prefix.bin.cargo),
        ]
        if self.spec.satisfies("+hdf5"):
            arguments.append(self.define("HDF5_ROOT", self.spec["hdf5"].prefix))
            arguments.append(self.define("HDF5_USE_STATIC_LIBRARIES", self.spec.satisfies("^hdf5~shared")))
        if self.spec.satisfies("+mpi"):
            arguments.append(self.define("MPI_C_COMPILER", self.spec["mpi"].mpicc))
        return arguments
