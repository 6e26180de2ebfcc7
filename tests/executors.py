"""An executor that shows pickling faults without starting processes."""

import pickle
from concurrent.futures import ThreadPoolExecutor


class PicklingExecutor(ThreadPoolExecutor):
    """Pickles each task and each result, as a pool of processes does."""

    def submit(self, function, *arguments):
        sent = pickle.dumps((function, arguments))

        def run():
            function, arguments = pickle.loads(sent)
            return pickle.loads(pickle.dumps(function(*arguments)))

        return super().submit(run)
