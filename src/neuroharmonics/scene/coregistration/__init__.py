"""Rigid alignment of a patient's scans."""

from neuroharmonics.scene.coregistration.rigid import CoregistrationResult, coregister

__all__ = ["CoregistrationResult", "coregister"]
