"""One file for each family of kernels: its factor, and its public class."""
