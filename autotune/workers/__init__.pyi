from .cluster import Cluster as Cluster
from .cluster_runner import ClusterRunner as ClusterRunner
from .cores import usable_cores as usable_cores
from .loading import preload as preload
from .pool import WorkerPool as WorkerPool
from .process import ONE_BLAS_THREAD as ONE_BLAS_THREAD
from .serving import announce as announce
from .sharing import Shared as Shared
from .site_runner import Progress as Progress, SiteRunner as SiteRunner
from .worker import Lost as Lost, TimedOut as TimedOut, WorkerCrashed as WorkerCrashed
