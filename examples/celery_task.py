"""A Celery task: paths and a target in, a result out, all as JSON.

export CELERY_BROKER_URL=redis://localhost CELERY_RESULT_BACKEND=redis://localhost
celery --app celery_task worker
"""

from celery import Celery

import perceptual_rc as prc

app = Celery("celery_task")


@app.task(acks_late=True)
def shrink(source, output, target):
    """A task may be delivered twice. The file is renamed into place whole, so the second run only replaces it."""
    return prc.encode_image(source, output, target=prc.Target.from_dict(target), overwrite=True).to_dict()


def shrink_on_a_worker(source, output, target, timeout_seconds=120):
    line = shrink.delay(str(source), str(output), target.to_dict()).get(timeout_seconds)
    return prc.Result.from_dict(line)
