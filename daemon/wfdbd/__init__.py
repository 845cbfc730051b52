"""The wfdbd daemon. Programs use it through `wfdbd_client`; nothing in here is a public interface."""
