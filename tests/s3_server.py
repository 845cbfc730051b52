"""An S3 server on loopback, by moto. It takes any key, and checks no signature."""

import importlib.util
import logging

from support import need


class S3Server:
    """`env` points a client at it, and at nothing else."""

    def __enter__(self):
        need(importlib.util.find_spec("moto"), "moto")
        import boto3
        from moto.server import ThreadedMotoServer

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        self._server.start()
        self.url = f"http://127.0.0.1:{self._server.get_host_and_port()[1]}"
        self.env = {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": "tester",
            "AWS_SECRET_ACCESS_KEY": "s3cret-key",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        self.client = boto3.client(
            "s3",
            endpoint_url=self.url,
            aws_access_key_id=self.env["AWS_ACCESS_KEY_ID"],
            aws_secret_access_key=self.env["AWS_SECRET_ACCESS_KEY"],
            region_name=self.env["AWS_REGION"],
        )
        return self

    def upload(self, folder, bucket, prefix="", public=False):
        """Copy all that is under a local folder. Returns its `s3://` name."""
        self.client.create_bucket(Bucket=bucket)
        for path in folder.rglob("*"):
            if path.is_file():
                key = f"{prefix}/{path.relative_to(folder)}".lstrip("/")
                rights = "public-read" if public else "private"
                self.client.put_object(Bucket=bucket, Key=key, Body=path.read_bytes(), ACL=rights)
        return f"s3://{bucket}/{prefix}".rstrip("/")

    def __exit__(self, *details):
        self._server.stop()
