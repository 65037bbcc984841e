"""A MkDocs hook that lays the site out as the repository is, so that one link serves both."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = "*.md", "*.cff", "docs/*.md", "docs/**/*.png", "notebooks/*.ipynb", "pymc_*/**/*.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    of_theme = [each for each in files if each.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT) for pattern in PUBLISHED for path in ROOT.glob(pattern)]
    where = str(ROOT), config.site_dir, config.use_directory_urls
    return Files(of_theme + [File(path.as_posix(), *where) for path in paths])
